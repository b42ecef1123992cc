"""`fe_chaindamage.meshing` under the import path that scripts know it by."""

from fe_chaindamage.meshing import *  # noqa: F403
from fe_chaindamage.meshing import __all__ as __all__
