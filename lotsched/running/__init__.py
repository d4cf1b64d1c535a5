"""One solve in progress: its options, resources, threads and limits."""
