"""Files as people save them: bytes to text, and text or workbooks to rows of cells."""
