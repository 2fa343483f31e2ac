"""A lake's year classes, compiled. With chance they are the cohort engine, and without it the lake's mean field.

Each stream's larvae, each sex of each coming run, and the prey are whole numbers of real animals, and every event
draws how many it takes. What such a group is made of, by age, vigour, place or infection, is followed as expected
shares. So the work does not grow with the number of animals.
"""
