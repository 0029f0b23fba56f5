"""From the bytes of text files and workbooks to cells, with PyArrow's readers."""
