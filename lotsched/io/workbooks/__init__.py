"""Excel workbooks, read with calamine and written with XlsxWriter."""
