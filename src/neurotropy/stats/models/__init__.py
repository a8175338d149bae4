"""The tests. ``choice`` picks one for the design, and ``formula`` says what each is given and gives back."""
