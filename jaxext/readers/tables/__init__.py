"""From text or a workbook to cells, and from cells to series."""
