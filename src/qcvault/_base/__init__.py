"""What every layer needs: errors, messages, workers and durable files."""
