"""What people read: tables, plots and sheets.

Names and arrays come in, and text, figures and files go out. Nothing here knows of models or regions.
"""
