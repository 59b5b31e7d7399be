"""`hub demo`: a throwaway hub with simulated partners, and the screen that shows them."""
