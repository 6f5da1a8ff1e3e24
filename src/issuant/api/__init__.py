"""The public verbs. Each reads its inputs, runs one engine and returns a frozen result."""
