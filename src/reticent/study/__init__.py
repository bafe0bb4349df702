"""Many runs that answer one question: compare, tune and sweep."""
