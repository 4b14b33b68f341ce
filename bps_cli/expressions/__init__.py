"""Expression graphs: parsing, exact derivatives and compilation to numpy."""
