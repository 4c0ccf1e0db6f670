"""The search in three phases. The balanced model only proposes plans here, and proves nothing."""
