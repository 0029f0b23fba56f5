"""The operators that compute properties, from a row or from its neighbours."""
