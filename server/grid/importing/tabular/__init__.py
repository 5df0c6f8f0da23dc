"""Networks kept in spreadsheets: plain tables, and the workbooks of the Simplus Grid Tool."""
