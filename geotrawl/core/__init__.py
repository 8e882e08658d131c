"""What every folder uses: errors, notes, setting types, quantities, labels and the workers."""
