"""The faces and holes of a solid, and where the regions of a case meet them."""
