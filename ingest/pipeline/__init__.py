"""From a tree of sources to a store: discovery, plans, batches and layout inference."""
