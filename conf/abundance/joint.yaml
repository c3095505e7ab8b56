# Whole posterior vectors of capture probability in place of Eq. 18's independent weeks.
defaults: [published, _self_]
joint: true
