"""What rests on single records: the breakdown, the export, the data call and confidentiality."""
