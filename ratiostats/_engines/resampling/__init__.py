"""What the laws of resampled data share.

Start with `enumeration`, the exact law of a small bootstrap, which is built on `multinomial`.
`iv_data` prepares the data of an instrumental-variable model.
"""
