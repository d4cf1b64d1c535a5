"""What every layer uses: exact decimals, tables as text, and the notes of a reader."""
