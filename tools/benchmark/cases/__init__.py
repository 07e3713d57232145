"""What is measured. main.py has the table of cases."""
