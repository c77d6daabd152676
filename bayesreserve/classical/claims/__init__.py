"""The working of the estimators that take a listing of claims."""
