"""Why a problem has no solution, and what to be wary of in one that has."""
