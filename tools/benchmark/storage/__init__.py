"""The kinds of slow storage, and the trees and images that they serve."""
