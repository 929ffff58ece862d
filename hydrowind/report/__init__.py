"""Terminal tables, charts, pages and workbooks. Nothing is computed here."""
