"""What is known of each value: columns, factors, time and place."""
