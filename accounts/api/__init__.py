"""What every REST route shares, and the routes of people, their organisation and their tokens."""
