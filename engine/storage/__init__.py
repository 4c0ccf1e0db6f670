"""What is kept on disk: study files, mappings, and the studies that are saved as they change."""
