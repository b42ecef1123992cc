"""VTK's formats: `legacy` and `xml_files` check a file, `readers` read it, and `grid` makes its record."""
