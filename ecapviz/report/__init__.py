"""What leaves with the user: charts, tables, figure files and the report. It needs no Panel."""
