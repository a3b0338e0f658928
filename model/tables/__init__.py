"""Tables as people save them: the one reader of CSV files and workbooks."""
