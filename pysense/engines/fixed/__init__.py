"""The `fixed` engine, and what turns plans into its tables."""
