"""A throwaway hub with simulated partners. Nothing here draws or prints."""
