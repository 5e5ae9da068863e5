"""Each method's answer in words, figures and tables. The `estimate` commands and the assessment share them."""
