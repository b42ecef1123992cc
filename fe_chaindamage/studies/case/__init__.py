"""Case files: a whole run stated in TOML. docs/case-files.md lists the keys."""

from fe_chaindamage.studies.case.loading import Case, load_case

__all__ = ["Case", "load_case"]
