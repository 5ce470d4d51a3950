"""Settings, their validation, and sweeps over them."""
