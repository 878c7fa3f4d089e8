"""One file for each force. Each adds to the same `Sums` at the same `Nodes`; `total` lists them."""
