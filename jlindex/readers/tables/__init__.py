"""What formats with named columns share: the values of cells, and the roles of columns."""
