"""Results and findings in other tools' formats."""
