"""The ways out of the station. Each only translates its state, and passes requests back."""
