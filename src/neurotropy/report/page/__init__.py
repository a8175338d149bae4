"""What a page is made of, its style, and its one way to a file."""
