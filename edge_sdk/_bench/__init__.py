"""What `edge-sdk bench` measures."""
