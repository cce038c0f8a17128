"""What is stored for the bedside: profiles, protocols and the start button's assignment."""
