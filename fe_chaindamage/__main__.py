"""`python -m fe_chaindamage` is the `chaindamage` command."""

from fe_chaindamage.cli import main

raise SystemExit(main())
