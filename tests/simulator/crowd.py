def run(n): return {}
