"""Mutation testing for test plans: does each limit's test catch the defect that it is for?"""
