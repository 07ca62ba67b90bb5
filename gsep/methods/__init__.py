"""How a composed model is solved: in one piece, by Benders, and by refinement."""
