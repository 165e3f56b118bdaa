"""What a user does with files: a module or a folder for each command, named after it."""
