"""The five papers: the short name under which each is cited, and all that our copy of its text says of it."""

MAGIC = "Lamprey Magic"
ADAPTIVE = "Adaptive sex ratio changes"
LAMPRICIDE = "Lampricide and food web"
YING = "Ying, Xiao and Zhou"
MA = "Ma, Gu and Wu"

CITATIONS = {
    MAGIC: '"Lamprey Magic! Alternative Sex Ratio and Ecosystem". Our copy names no authors, year or publisher.',
    ADAPTIVE: (
        '"Adaptive sex ratio changes in sea lampreys: ecological implications and population dynamics". '
        "Our copy names no authors, year or publisher."
    ),
    LAMPRICIDE: (
        "A study with a Lotka-Volterra model of lampricide, a dynamic food web and an AHP-PCA index of stability. "
        "Our copy has no title, authors, year or publisher; one of its pages is numbered 1282."
    ),
    YING: (
        "Bufan Ying, Zhuo Xiao and Mingjie Zhou (School of Basic Medicine, Naval Medical University, Shanghai), "
        '"Sex Ratio of Seven Gill Eels Based on Lotka-Volterra Modelling and AHP Approach". '
        "Our copy names no year or publisher."
    ),
    MA: (
        "Guangji Ma, Boyuan Gu and Zhenyu Wu (University of Electronic Science and Technology, Chengdu), "
        '"Evaluation or retrogression-The sex ratio determination pattern of lamprey". '
        "Our copy names no year or publisher."
    ),
}
