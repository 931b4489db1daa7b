"""What every feature needs: transactions, stored content, paging and hashes."""
