"""Reading and writing stores on web servers and in S3 buckets."""
