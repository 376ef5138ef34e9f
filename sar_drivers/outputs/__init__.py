"""What results say of themselves, and how their files are claimed, styled and put in place."""
