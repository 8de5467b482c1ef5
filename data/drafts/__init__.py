"""Drafting a study from a folder of files, for `rainshadow init` and the Data tab.

The `survey` says what each file is, `grouping` makes data sets of them, `findings` reads each set, and the
`drafter` chooses the study's own keys. A `study_draft` is the result, and can be written as a study file.
"""
