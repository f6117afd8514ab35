"""What if one value were another?"""
