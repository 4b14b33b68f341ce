"""A problem's necessary conditions as formulas, and how well a solution meets them."""
