"""The operations on temporal relations that every operator is made of."""
