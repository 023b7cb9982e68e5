"""Serves only pickles of release 0.1.0, whose problems held a cached object of these classes.

`Problem` drops that object when it is opened, so one empty class stands for them all.
"""


class Rules:
    pass


Penalty = LargestValue = Wear = RiskByStep = DifferentDistributions = RankWeights = Rules
