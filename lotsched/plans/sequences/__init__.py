"""What the repairs of sequences share: `sizes` fits lots to totals, and `shop` places them."""
