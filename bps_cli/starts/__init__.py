"""Cold starts: guesses, and the ladder of ways to reach a first solution."""
