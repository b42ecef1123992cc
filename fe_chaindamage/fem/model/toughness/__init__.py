"""What makes a crack take the toughness asked for, on any cells and at any border."""
