AWSTemplateFormatVersion: "2010-09-09"
Description: >-
  A private S3 bucket behind CloudFront, with the roles that GitHub Actions
  needs to run assetship. Create one stack for each environment.

Parameters:
  GitHubRepository:
    Type: String
    Description: >-
      The repository as its OIDC subject names it: OWNER/REPO, or
      OWNER@ID/REPO@ID where it uses immutable subject claims.
    AllowedPattern: '[\w.-]+(@\d+)?/[\w.-]+(@\d+)?'
  GitHubEnvironment:
    Type: String
    Description: Only jobs in this GitHub environment may take the deploy role.
    Default: production
    AllowedPattern: '[\w .-]+'
  GitHubBranch:
    Type: String
    Description: Jobs on this branch, in no environment, may take the prune and read roles.
    Default: main
    AllowedPattern: '[\w./-]+'
  CreateOidcProvider:
    Type: String
    Description: An account holds one provider for GitHub. Say false if it has one.
    Default: "true"
    AllowedValues: ["true", "false"]
  Routing:
    Type: String
    Description: >-
      What /about serves. routes (recommended): what `assetship deploy --routes`
      put there, with 404.html, _redirects and _headers. folders:
      about/index.html. spa: the app's index.html. exact: the object named about.
    Default: folders
    AllowedValues: [routes, folders, spa, exact]
  SitePerFolder:
    Type: String
    Description: Each top-level folder is a site of its own, so that /pr-7/ is a preview.
    Default: "false"
    AllowedValues: ["true", "false"]
  SitePerHost:
    Type: String
    Description: >-
      Each host is a site of its own, which search engines are told to skip. With
      DomainName *.preview.example.com, pr-7.preview.example.com serves the folder pr-7.
    Default: "false"
    AllowedValues: ["true", "false"]
  PrecompressedEncodings:
    Type: String
    Description: The compressed copies that the build writes beside its files, .br for br and .gz for gzip.
    Default: ""
    AllowedValues: ["", br, gzip, "br,gzip"]
  PrecompressedExtensions:
    Type: String
    Description: Every file with one of these extensions must have those copies.
    Default: js,css
    AllowedPattern: '[a-z0-9]+(,[a-z0-9]+)*'
  CorsOrigin:
    Type: String
    Description: >-
      An origin, or *, whose pages may load scripts and fonts from here. For
      an app that serves its own pages.
    Default: ""
  DomainName:
    Type: String
    Description: >-
      Your own names for the distribution, with commas and no spaces between
      them, and the main one first. Needs CertificateArn.
    Default: ""
    AllowedPattern: '([^\s,]+(,[^\s,]+)*)?'
  CertificateArn:
    Type: String
    Description: An ACM certificate in us-east-1 that covers every name in DomainName.
    Default: ""
  WebAclArn:
    Type: String
    Description: >-
      An AWS WAF web ACL to put in front of the site. A flat-rate plan attaches
      one, and every later update of the stack fails unless it is named here.
    Default: ""

Rules:
  DomainNeedsCertificate:
    RuleCondition: !Not [!Equals [!Ref DomainName, ""]]
    Assertions:
      - Assert: !Not [!Equals [!Ref CertificateArn, ""]]
        AssertDescription: DomainName needs CertificateArn.
  HostsNeedDomain:
    RuleCondition: !Equals [!Ref SitePerHost, "true"]
    Assertions:
      - Assert: !Not [!Equals [!Ref DomainName, ""]]
        AssertDescription: SitePerHost needs a DomainName such as *.preview.example.com.
      - Assert: !Equals [!Ref SitePerFolder, "false"]
        AssertDescription: Choose one of SitePerHost and SitePerFolder.

Conditions:
  NeedsOidcProvider: !Equals [!Ref CreateOidcProvider, "true"]
  HasDomain: !And
    - !Not [!Equals [!Ref DomainName, ""]]
    - !Not [!Equals [!Ref CertificateArn, ""]]
  HasSitePerHost: !Equals [!Ref SitePerHost, "true"]
  HasWebAcl: !Not [!Equals [!Ref WebAclArn, ""]]
  HasCors: !Not [!Equals [!Ref CorsOrigin, ""]]
  HasTwins: !Not [!Equals [!Ref PrecompressedEncodings, ""]]
  NeedsHeadersPolicy: !Or [!Condition HasCors, !Condition HasTwins]
  HasRoutes: !Equals [!Ref Routing, routes]
  HasFixedRouting: !Not [!Condition HasRoutes]

Resources:
  Bucket:
    Type: AWS::S3::Bucket
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      PublicAccessBlockConfiguration:
        BlockPublicAcls: true
        BlockPublicPolicy: true
        IgnorePublicAcls: true
        RestrictPublicBuckets: true
      LifecycleConfiguration:
        Rules:
          # A killed run cannot abort its uploads, and their parts are billed.
          - Id: abort-unfinished-uploads
            Status: Enabled
            AbortIncompleteMultipartUpload:
              DaysAfterInitiation: 1

  BucketPolicy:
    Type: AWS::S3::BucketPolicy
    Properties:
      Bucket: !Ref Bucket
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          # ListBucket makes a missing file a 404 instead of a 403. No viewer
          # gets a listing: / is always rewritten and no query is forwarded.
          - Sid: CloudFrontReadsTheSite
            Effect: Allow
            Principal:
              Service: cloudfront.amazonaws.com
            Action: [s3:GetObject, s3:ListBucket]
            Resource:
              - !GetAtt Bucket.Arn
              - !Sub ${Bucket.Arn}/*
            Condition:
              StringEquals:
                AWS:SourceArn: !Sub arn:${AWS::Partition}:cloudfront::${AWS::AccountId}:distribution/${Distribution}
          # Holds however a URL spells the folder, and without the function.
          - Sid: CloudFrontNeverReadsState
            Effect: Deny
            Principal:
              Service: cloudfront.amazonaws.com
            Action: s3:GetObject
            Resource:
              - !Sub ${Bucket.Arn}/.assetship/*
              - !Sub ${Bucket.Arn}/*/.assetship/*

  OriginAccessControl:
    Type: AWS::CloudFront::OriginAccessControl
    Properties:
      OriginAccessControlConfig:
        # CloudFront names are global, and a stack's own name may be too long.
        Name: !Sub
          - assetship-${Id}
          - Id: !Select [2, !Split [/, !Ref AWS::StackId]]
        OriginAccessControlOriginType: s3
        SigningBehavior: always
        SigningProtocol: sigv4

  ViewerRequest:
    Type: AWS::CloudFront::Function
    Condition: HasFixedRouting
    Properties:
      Name: !Sub
        - assetship-${Id}
        - Id: !Select [2, !Split [/, !Ref AWS::StackId]]
      AutoPublish: true
      FunctionConfig:
        Comment: Maps URLs to objects and hides assetship's state
        Runtime: cloudfront-js-2.0
      FunctionCode: !Sub |
        /** @type {Record<string, string>} */
        const SETTINGS = {
          routing: "${Routing}",
          sitePerFolder: "${SitePerFolder}",
          sitePerHost: "${SitePerHost}",
          encodings: "${PrecompressedEncodings}",
          extensions: "${PrecompressedExtensions}",
        };

        /** @param {AWSCloudFrontFunction.Event} event */
        function handler(event) {
          if (event.context.eventType === "viewer-response") {
            const headers = event.response.headers || {};
            headers["x-content-type-options"] = { value: "nosniff" };
            if (SETTINGS.sitePerHost === "true") headers["x-robots-tag"] = { value: "noindex" };
            return event.response;
          }
          const request = event.request;
          const folder = hostFolder(request);
          if (folder === null || /\/\.assetship(\/|$)/.test(request.uri)) {
            return { statusCode: 404, statusDescription: "Not Found" };
          }
          const path = objectPath(request.uri);
          const accepted = request.headers["accept-encoding"];
          request.uri = folder + path + twinSuffix(path, accepted ? accepted.value : "");
          return request;
        }

        /**
         * The folder of the site that a request's host names, "" if all hosts share one, or null.
         * @param {AWSCloudFrontFunction.Request} request
         */
        function hostFolder(request) {
          if (SETTINGS.sitePerHost !== "true") return "";
          const label = /^([a-z0-9-]+)\./i.exec(request.headers.host.value);
          return label && "/" + label[1].toLowerCase();
        }

        /** @param {string} uri */
        function objectPath(uri) {
          // A name with an extension is never routed, so a missing script
          // stays an error instead of becoming a page with status 200.
          if (extension(uri) !== "") return uri;

          const isFolder = uri.endsWith("/");
          const isExact = SETTINGS.routing === "exact" || uri.includes("/.well-known/");
          if (isExact) return isFolder ? uri + "index.html" : uri;
          if (SETTINGS.routing === "spa") return siteRoot(uri) + "index.html";
          return uri + (isFolder ? "index.html" : "/index.html");
        }

        /** @param {string} uri */
        function siteRoot(uri) {
          const folder = SETTINGS.sitePerFolder === "true" ? uri.split("/")[1] : "";
          return folder ? "/" + folder + "/" : "/";
        }

        /** @param {string} path */
        function extension(path) {
          const dot = path.lastIndexOf(".");
          return dot > path.lastIndexOf("/") ? path.slice(dot + 1) : "";
        }

        /**
         * @param {string} path
         * @param {string} acceptEncoding
         */
        function twinSuffix(path, acceptEncoding) {
          if (SETTINGS.encodings === "") return "";
          if (!SETTINGS.extensions.split(",").includes(extension(path))) return "";

          const accepted = acceptEncoding
            .toLowerCase()
            .split(",")
            .filter((entry) => !/;\s*q=0(\.0*)?\s*$/.test(entry))
            .map((entry) => entry.split(";")[0].trim());
          const chosen = SETTINGS.encodings.split(",").find((name) => accepted.includes(name));
          if (!chosen) return "";
          return chosen === "br" ? ".br" : ".gz";
        }

  # What `assetship routes --code` prints for a site with no wildcards.
  # `deploy --function` adds them, and keeps the SETTINGS line.
  RoutesFunction:
    Type: AWS::CloudFront::Function
    Condition: HasRoutes
    Properties:
      Name: !Sub
        - assetship-routes-${Id}
        - Id: !Select [2, !Split [/, !Ref AWS::StackId]]
      AutoPublish: true
      FunctionConfig:
        Comment: Carries the routes of assetship deploy --routes
        Runtime: cloudfront-js-2.0
      FunctionCode: !Sub |
        // assetship routes. Generated: change only the SETTINGS line.
        const SETTINGS = { sitePerFolder: "${SitePerFolder}", sitePerHost: "${SitePerHost}", encodings: "${PrecompressedEncodings}", extensions: "${PrecompressedExtensions}" };
        const TABLE = null;
        const STATE = /(\/|%2F)\.assetship(\/|%2F|$)/;
        const CARRIED = "x-amz-meta-header-";
        const REDIRECT = "x-amz-meta-assetship-redirect";
        function handler(event) {
          const request = event.request;
          if (event.context.eventType === "viewer-response") return onResponse(request, event.response);
          const folder = hostFolder(request);
          let path = canonical(request.uri);
          if (folder === null || STATE.test(path)) return answer(404);
          if (SETTINGS.sitePerFolder === "true" && /^\/[^/.]+$/.test(path)) {
            return answer(301, withQuery(path + "/", request));
          }
          const isForeign = folder && TABLE && TABLE.site && !TABLE.site.endsWith(folder + "/");
          const found = isForeign ? null : findRule(path, request);
          if (found && found.status !== 200) return answer(found.status, withQuery(found.to, request));
          if (found) path = found.to;
          if (STATE.test(path)) return answer(404);
          if (path.endsWith("/")) path += "index.html";
          request.uri = folder + path + twinSuffix(path, request);
          return request;
        }
        function hostFolder(request) {
          if (SETTINGS.sitePerHost !== "true") return "";
          const label = /^([a-z0-9-]+)\./i.exec(request.headers.host.value);
          return label && "/" + label[1].toLowerCase();
        }
        function onResponse(request, response) {
          const headers = response.headers || {};
          headers["x-content-type-options"] = { value: "nosniff" };
          Object.keys(headers).forEach((name) => {
            if (!name.startsWith(CARRIED)) return;
            headers[name.slice(CARRIED.length)] = { value: headers[name].value };
            delete headers[name];
          });
          if (SETTINGS.sitePerHost === "true") headers["x-robots-tag"] = { value: "noindex" };
          if (headers[REDIRECT]) {
            const parts = headers[REDIRECT].value.split(" ");
            response.statusCode = Number(parts[0]);
            response.statusDescription = "Redirect";
            headers.location = { value: withQuery(parts[1], request) };
            delete headers[REDIRECT];
          }
          return response;
        }
        function answer(statusCode, location) {
          const headers = { "x-assetship-function": { value: "routes" }, "cache-control": { value: "no-cache" } };
          if (location) headers.location = { value: location };
          return { statusCode: statusCode, headers: headers };
        }
        function canonical(uri) {
          return uri.replace(/\/+/g, "/").replace(/[^/]+/g, (name) => {
            try {
              return encode(decodeURIComponent(name));
            } catch (malformed) {
              return encode(name);
            }
          });
        }
        function encode(name) {
          return encodeURI(name).replace(/[#+/?]/g, (mark) => encodeURIComponent(mark));
        }
        function withQuery(location, request) {
          const query = Object.keys(request.querystring).map((name) => {
            const entry = request.querystring[name];
            return (entry.multiValue || [entry]).map((one) => (one.value ? name + "=" + one.value : name)).join("&");
          });
          if (query.length === 0 || /^[^#]*\?/.test(location)) return location;
          return location.replace(/^[^#]*/, (start) => start + "?" + query.join("&"));
        }
        function extension(path) {
          const dot = path.lastIndexOf(".");
          return dot > path.lastIndexOf("/") ? path.slice(dot + 1) : "";
        }
        function twinSuffix(path, request) {
          const header = request.headers["accept-encoding"];
          if (!header || !SETTINGS.encodings || !SETTINGS.extensions.split(",").includes(extension(path))) return "";
          const accepted = header.value.toLowerCase().split(",")
            .filter((entry) => !/;\s*q=0(\.0*)?\s*$/.test(entry))
            .map((entry) => entry.split(";")[0].trim());
          const chosen = SETTINGS.encodings.split(",").find((name) => accepted.includes(name));
          return chosen ? (chosen === "br" ? ".br" : ".gz") : "";
        }
        function findRule() { return null; }

  # The flat-rate Free and Pro plans allow no policy of one's own.
  ResponseHeaders:
    Type: AWS::CloudFront::ResponseHeadersPolicy
    Condition: NeedsHeadersPolicy
    Properties:
      ResponseHeadersPolicyConfig:
        Name: !Sub
          - assetship-${Id}
          - Id: !Select [2, !Split [/, !Ref AWS::StackId]]
        SecurityHeadersConfig:
          ContentTypeOptions:
            Override: true
        # S3 cannot store Vary, which a URL with compressed copies needs.
        CustomHeadersConfig: !If
          - HasTwins
          - Items:
              - { Header: Vary, Value: Accept-Encoding, Override: false }
          - !Ref AWS::NoValue
        CorsConfig: !If
          - HasCors
          - AccessControlAllowCredentials: false
            AccessControlAllowHeaders: { Items: ["*"] }
            AccessControlAllowMethods: { Items: [GET, HEAD] }
            AccessControlAllowOrigins: { Items: [!Ref CorsOrigin] }
            OriginOverride: true
          - !Ref AWS::NoValue

  Distribution:
    Type: AWS::CloudFront::Distribution
    Properties:
      DistributionConfig:
        Enabled: true
        Comment: !Ref AWS::StackName
        HttpVersion: http2and3
        IPV6Enabled: true
        # The routes function must see / and /index.html apart.
        DefaultRootObject: !If [HasRoutes, !Ref AWS::NoValue, index.html]
        # Not for 403, which would make a firewall's refusal look like a missing file.
        CustomErrorResponses: !If
          - HasRoutes
          - - { ErrorCode: 404, ResponseCode: 404, ResponsePagePath: /404.html, ErrorCachingMinTTL: 10 }
          - !Ref AWS::NoValue
        Aliases: !If [HasDomain, !Split [",", !Ref DomainName], !Ref AWS::NoValue]
        WebACLId: !If [HasWebAcl, !Ref WebAclArn, !Ref AWS::NoValue]
        ViewerCertificate: !If
          - HasDomain
          - AcmCertificateArn: !Ref CertificateArn
            MinimumProtocolVersion: TLSv1.2_2021
            SslSupportMethod: sni-only
          - !Ref AWS::NoValue
        # For `--invalidate tag`.
        CacheTagConfig:
          HeaderName: x-amz-meta-cache-tag
        Origins:
          - Id: bucket
            DomainName: !GetAtt Bucket.RegionalDomainName
            OriginAccessControlId: !GetAtt OriginAccessControl.Id
            S3OriginConfig:
              OriginAccessIdentity: ""
        DefaultCacheBehavior:
          TargetOriginId: bucket
          ViewerProtocolPolicy: redirect-to-https
          Compress: true
          # The managed CachingOptimized policy, which follows Cache-Control.
          CachePolicyId: 658327ea-f89d-4fab-a63d-7e88639e58f6
          ResponseHeadersPolicyId: !If [NeedsHeadersPolicy, !Ref ResponseHeaders, !Ref AWS::NoValue]
          FunctionAssociations:
            - EventType: viewer-request
              FunctionARN: !If [HasRoutes, !GetAtt RoutesFunction.FunctionARN, !GetAtt ViewerRequest.FunctionARN]
            - EventType: viewer-response
              FunctionARN: !If [HasRoutes, !GetAtt RoutesFunction.FunctionARN, !GetAtt ViewerRequest.FunctionARN]

  OidcProvider:
    Type: AWS::IAM::OIDCProvider
    Condition: NeedsOidcProvider
    Properties:
      Url: https://token.actions.githubusercontent.com
      ClientIdList: [sts.amazonaws.com]

  DeployRole:
    Type: AWS::IAM::Role
    Properties:
      Description: Runs any assetship command
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: sts:AssumeRoleWithWebIdentity
            Principal:
              Federated: !If
                - NeedsOidcProvider
                - !Ref OidcProvider
                - !Sub arn:${AWS::Partition}:iam::${AWS::AccountId}:oidc-provider/token.actions.githubusercontent.com
            Condition:
              StringEquals:
                token.actions.githubusercontent.com:aud: sts.amazonaws.com
                token.actions.githubusercontent.com:sub: !Sub repo:${GitHubRepository}:environment:${GitHubEnvironment}
      Policies:
        - PolicyName: assetship
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: s3:ListBucket
                Resource: !GetAtt Bucket.Arn
              - Effect: Allow
                Action: [s3:GetObject, s3:PutObject, s3:DeleteObject, s3:AbortMultipartUpload]
                Resource: !Sub ${Bucket.Arn}/*
              - Effect: Allow
                Action: [cloudfront:GetDistribution, cloudfront:CreateInvalidation, cloudfront:GetInvalidation]
                Resource: !Sub arn:${AWS::Partition}:cloudfront::${AWS::AccountId}:distribution/${Distribution}
              - !If
                - HasRoutes
                - Effect: Allow
                  Action:
                    - cloudfront:GetFunction
                    - cloudfront:DescribeFunction
                    - cloudfront:UpdateFunction
                    - cloudfront:TestFunction
                    - cloudfront:PublishFunction
                  Resource: !GetAtt RoutesFunction.FunctionARN
                - !Ref AWS::NoValue

  PruneRole:
    Type: AWS::IAM::Role
    Properties:
      Description: Runs assetship prune, and cannot publish a file
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: sts:AssumeRoleWithWebIdentity
            Principal:
              Federated: !If
                - NeedsOidcProvider
                - !Ref OidcProvider
                - !Sub arn:${AWS::Partition}:iam::${AWS::AccountId}:oidc-provider/token.actions.githubusercontent.com
            Condition:
              StringEquals:
                token.actions.githubusercontent.com:aud: sts.amazonaws.com
                token.actions.githubusercontent.com:sub: !Sub repo:${GitHubRepository}:ref:refs/heads/${GitHubBranch}
      Policies:
        - PolicyName: assetship
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: s3:ListBucket
                Resource: !GetAtt Bucket.Arn
              - Effect: Allow
                Action: [s3:GetObject, s3:DeleteObject]
                Resource: !Sub ${Bucket.Arn}/*
              - Effect: Allow
                Action: s3:PutObject
                Resource:
                  - !Sub ${Bucket.Arn}/.assetship/head.json
                  - !Sub ${Bucket.Arn}/*/.assetship/head.json
              - Effect: Allow
                Action: [cloudfront:GetDistribution, cloudfront:CreateInvalidation, cloudfront:GetInvalidation]
                Resource: !Sub arn:${AWS::Partition}:cloudfront::${AWS::AccountId}:distribution/${Distribution}

  ReadRole:
    Type: AWS::IAM::Role
    Properties:
      Description: Runs assetship verify, releases and dry runs
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: sts:AssumeRoleWithWebIdentity
            Principal:
              Federated: !If
                - NeedsOidcProvider
                - !Ref OidcProvider
                - !Sub arn:${AWS::Partition}:iam::${AWS::AccountId}:oidc-provider/token.actions.githubusercontent.com
            Condition:
              StringEquals:
                token.actions.githubusercontent.com:aud: sts.amazonaws.com
                token.actions.githubusercontent.com:sub: !Sub repo:${GitHubRepository}:ref:refs/heads/${GitHubBranch}
      Policies:
        - PolicyName: assetship
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: s3:ListBucket
                Resource: !GetAtt Bucket.Arn
              - Effect: Allow
                Action: s3:GetObject
                Resource: !Sub ${Bucket.Arn}/*
              - Effect: Allow
                Action: cloudfront:GetDistribution
                Resource: !Sub arn:${AWS::Partition}:cloudfront::${AWS::AccountId}:distribution/${Distribution}
              - !If
                - HasRoutes
                - Effect: Allow
                  Action: cloudfront:GetFunction
                  Resource: !GetAtt RoutesFunction.FunctionARN
                - !Ref AWS::NoValue

Outputs:
  Bucket:
    Description: For --bucket
    Value: !Ref Bucket
  Distribution:
    Description: For --distribution
    Value: !Ref Distribution
  Function:
    Condition: HasRoutes
    Description: For --function
    Value: !Select [1, !Split [/, !GetAtt RoutesFunction.FunctionARN]]
  Url:
    Description: For --url
    Value: !Sub
      - https://${Host}
      - Host: !If [HasDomain, !Select [0, !Split [",", !Ref DomainName]], !GetAtt Distribution.DomainName]
  PreviewDomain:
    Condition: HasSitePerHost
    Description: A site in the folder NAME is at https://NAME. followed by this
    Value: !Join ["", !Split ["*.", !Select [0, !Split [",", !Ref DomainName]]]]
  Routing:
    Description: Deploys need --routes if this is routes
    Value: !Ref Routing
  DistributionDomain:
    Description: Where the DNS records for DomainName point
    Value: !GetAtt Distribution.DomainName
  DeployRoleArn:
    Value: !GetAtt DeployRole.Arn
  PruneRoleArn:
    Value: !GetAtt PruneRole.Arn
  ReadRoleArn:
    Value: !GetAtt ReadRole.Arn
