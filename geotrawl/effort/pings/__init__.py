"""From position reports to fixes.

`tasks` drives the steps: `cleaning` sorts pings into tracks, `fixes` keeps those at sea and gives
them their gear, `intervals` times them, and `activity` tells which are fishing.
"""
