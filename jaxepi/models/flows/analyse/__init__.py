"""What a blueprint means: which flows infect, and which columns a run has."""
