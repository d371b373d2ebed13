"""What passes between a platform and shore: the payloads, and their topics."""
