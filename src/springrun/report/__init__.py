"""The HTML report and the Excel workbook."""
