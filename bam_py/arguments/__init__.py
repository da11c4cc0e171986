"""The arguments that every public function shares: seeds, progress, and whole numbers from R."""
