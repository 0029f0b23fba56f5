"""GEXF, the format of Gephi. Files are read and written on the driver."""
