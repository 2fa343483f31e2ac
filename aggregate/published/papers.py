"""The five papers, by the short names under which they are cited."""

MAGIC = "Lamprey Magic"
ADAPTIVE = "Adaptive sex ratio changes"
LAMPRICIDE = "Lampricide and food web"
YING = "Ying, Xiao and Zhou"
MA = "Ma, Gu and Wu"
