"""Starts MiniStack so that a distribution answers for its aliases too, as CloudFront's do.

By itself, MiniStack finds a distribution only by its name under cloudfront.net.
"""

from ministack import app

label_by_own_name = app._parse_cloudfront_dataplane_host


def label_by_any_name(host):
    cloudfront = app._get_module("cloudfront")
    # A wildcard stands for one label.
    names = {host, "*." + host.partition(".")[2]}
    for distribution in cloudfront._distributions.values():
        if names.intersection(cloudfront._get_distribution_aliases(distribution)):
            return label_by_own_name(distribution["DomainName"])
    return label_by_own_name(host)


app._parse_cloudfront_dataplane_host = label_by_any_name
app.main()
