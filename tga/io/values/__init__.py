"""What the cells of an Arrow column mean: numbers, times, lengths and lists."""
